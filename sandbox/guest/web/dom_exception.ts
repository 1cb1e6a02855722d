import { tag } from "./tag.ts";

/** The names that have a legacy code, each at the index of its code. */
const coded = (
  ",IndexSize,,HierarchyRequest,WrongDocument,InvalidCharacter,,NoModificationAllowed,NotFound,NotSupported," +
  "InUseAttribute,InvalidState,Syntax,InvalidModification,Namespace,InvalidAccess,,TypeMismatch,Security,Network," +
  "Abort,URLMismatch,QuotaExceeded,Timeout,InvalidNodeType,DataClone"
).split(",");

export class DOMException extends Error {
  constructor(message = "", options: string | { name?: string; cause?: unknown } = "Error") {
    super(message, typeof options === "object" ? options : undefined);
    const value = `${typeof options === "object" ? options?.name ?? "Error" : options}`;
    Object.defineProperty(this, "name", { value, writable: true, configurable: true });
  }

  get code(): number {
    return Math.max(0, coded.findIndex((name) => name && `${name}Error` === this.name));
  }
}

tag(DOMException, "DOMException");
