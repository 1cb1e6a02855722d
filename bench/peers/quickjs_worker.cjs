// Bare quickjs-emscripten, with no limits and no way to stop it, for Piscina to run on its threads.
const engine = require("quickjs-emscripten").getQuickJS();

module.exports = async (source) => (await engine).evalCode(source);
