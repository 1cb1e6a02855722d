const Piscina = require("piscina");

const pool = new Piscina({ filename: require.resolve("./work.cjs"), minThreads: 1, maxThreads: 2 });
pool.run(0, { name: "increment" }).then(console.log);
