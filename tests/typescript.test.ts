import assert from "node:assert/strict";
import { test } from "node:test";
import { analyzeFile, parseFile, stripTypes } from "../scope/typescript.ts";

const run = (text: string): unknown => new Function(`"use strict";${stripTypes(text)}`)();

const erased: Record<string, [text: string, result: unknown]> = {
  "annotations": ["let a!: number; a = 1; const f = (b?: number, ...c: number[]): number => a + b!; return f(2)", 3],
  "casts": ["let a = <number> 1; (a as number)++; [a!] = [a + 1]; return (a satisfies number) as unknown as 3", 3],
  "generics": ["function f<T>(this: void, a: T) { return a } const g = f<number>; return new Set<1>([g(1)]).size", 1],
  "declarations": ["interface A {}\ntype B = 1\ndeclare const c: B\nnamespace D { export type E = 1 }\nreturn 1", 1],
  "overloads": ["function f(a: 1): 1;\nfunction f(a: number) { return a }\nreturn f(1)", 1],
  "a type between statements without semicolons": ["let a = 1\ntype T = 1\n[a] = [2]\nreturn a", 2],
  "a cast that ends a statement": ["let a = 1 as number\n(a = 2)\nreturn a", 2],
  "an arrow's types over several lines": ["return (<\nT\n>(a: T): [\nT\n] => [a])(1)", [1]],
  "type parameters after return": ["const f = () => { return <\nT>(a: T) => a }; return f()(1)", 1],
  "an optional pattern's default": ["const f = ({ a }: { a?: number } = {}) => a ?? 1; return f()", 1],
  "class members": [
    `abstract class A<T> { abstract m(): T; abstract n: T; declare o: T; [key: string]: unknown; protected p?: T }
     class B extends A<number> implements I, J<1> {
       private static readonly s = 1; q = 2
       private ["r"]!: number
       public override m?<U>(): number { return B.s }
     }
     return [Object.keys(new B()), new B().m()]`,
    [["p", "q", "r"], 1],
  ],
};

const lowered: typeof erased = {
  "an asserted object": ["return (() => <object> { a: 1 })()", { a: 1 }],
  "enums": [
    "const enum E { A, B = (A + 5), 'c-d', default = 'x',\n F = E.B << 1 }\nreturn E",
    { 0: "A", 5: "B", 6: "c-d", 10: "F", A: 0, B: 5, "c-d": 6, default: "x", F: 10 },
  ],
  "merged enums": ["enum E { A = 1 }\nenum E { B = A + 1 }\nreturn [E.A, E.B]", [1, 2]],
  "namespaces": [
    `namespace N.M { export let n = 1; export function up() { n++ } export enum E { A = 7 } }
     namespace N { export const a = 2, { b } = { b: 3 }; const hidden = 0 }
     namespace N { export const c = a + b }
     import M = N.M;
     M.up(); return [M.n, M.E.A, N.c, N.hidden]`,
    [2, 7, 5, undefined],
  ],
  "a namespace on a function": ["function f() {}\nnamespace f { export const a = 1 }\nreturn f.a", 1],
  "parameter properties": [
    `class A { z = 0; constructor(public a: number, private readonly b = 2) {} }
     class B extends A { constructor(readonly c?: number) { super(1)
     } }
     return Object.entries(new B(3))`,
    [["a", 1], ["b", 2], ["z", 0], ["c", 3]],
  ],
};

const lineLengths = (text: string) => text.split("\n").map((line) => line.length);

for (const [name, [text, result]] of Object.entries(erased)) {
  test(`stripTypes erases ${name} and moves nothing`, () => {
    assert.deepEqual(run(text), result);
    assert.deepEqual(lineLengths(stripTypes(text)), lineLengths(text));
  });
}

for (const [name, [text, result]] of Object.entries(lowered)) {
  test(`stripTypes lowers ${name} on the same lines`, () => {
    assert.deepEqual(run(text), result);
    assert.equal(lineLengths(stripTypes(text)).length, lineLengths(text).length);
  });
}

test("stripTypes leaves JavaScript as it is", () => {
  const text = "const a = await b?.[c] ?? (d < e, f > g); with (a) return super.x + this.#y + `😀`";
  assert.equal(stripTypes(text), text);
});

test("stripTypes reports where the syntax is wrong", () => {
  assert.throws(() => stripTypes("let a: number = 1;\nlet = = 2"), { name: "SyntaxError", message: /\(2:/ });
});

function freeNames(text: string, file: string): string[] {
  const { through } = analyzeFile(parseFile(text, file)).globalScope!;
  return through.map((reference) => (reference.isWrite() ? "=" : "") + reference.identifier.name);
}

test("types are no references, and enums and namespaces are variables", () => {
  const text = `import { type T, a } from "x"; declare const ambient: U; interface I { m(p: V): typeof q }
    enum E { A, B = A + one } namespace N { export const n = E.A }
    class C<W> extends Base<W> implements I { f: X = two as Y; constructor(private p: Z = three) { p } m(): void; m() {} }
    (four as number) = a<T>(N.n, ambient)!;`;
  assert.deepEqual(freeNames(text, "a.ts"), ["one", "Base", "two", "three", "=four", "ambient"]);
});

test("JSX is read in every kind of file that may hold it", () => {
  for (const file of ["a.tsx", "a.jsx", "a.js"]) {
    assert.deepEqual(freeNames("const a = <Box size={size}><b>{a}</b></Box>", file), ["Box", "size"]);
  }
});
