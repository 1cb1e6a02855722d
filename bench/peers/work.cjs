// The work that the pools run. afar is given the same functions.
exports.increment = (n) => n + 1;
exports.same = (value) => value;
exports.countPrimes = (limit) => {
  let count = 0;
  search: for (let n = 2; n < limit; n++) {
    for (let d = 2; d * d <= n; d++) if (n % d === 0) continue search;
    count++;
  }
  return count;
};
