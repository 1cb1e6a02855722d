const KiB = 1024;
const MiB = 1024 * KiB;
const GiB = 1024 * MiB;

/** Every fixed limit. docs/limits.md explains each one. */
export const limits = {
  /** One encoded value. */
  valueBytes: 2 * GiB - 1,
  /** How deeply a value nests. */
  valueDepth: 10_000,
  /** How deeply the plain data inside a packed value nests. Deeper values are packed as a table. */
  bodyDepth: 512,
  /** The items of one array, other than a typed array. */
  arrayItems: 100_000_000,
  /** The text of one block or function. */
  sourceBytes: 16 * MiB,
  /** The named results of a block that a sandbox submits, and the length of each name. */
  namedResults: 10_000,
  resultNameCharacters: 1_000,
  /** The text of one library with all it imports. */
  libraryBytes: 128 * MiB,
  defaultMemoryBytes: GiB,
  /** All that 32-bit WebAssembly gives QuickJS. */
  maxMemoryBytes: 2 * GiB,
  /** What one attempt, or one call to an actor, may print. */
  outputBytes: 32 * MiB,
  /** A value's own rendering for a notebook, as JSON. A larger one gives way to a summary. */
  displayCharacters: 8 * MiB,
  /** Timers that one sandbox has set at a time. */
  timers: 10_000,
  /** Requests to its host (files, network, cluster) that one sandbox has open at a time. */
  hostRequests: 10_000,
  /** Files that one sandbox has open at a time. */
  openFiles: 256,
  /** File operations that one sandbox runs at a time. The rest wait. */
  concurrentFileOperations: 16,
  /** Fetches of one sandbox that await their headers at a time. The rest wait. */
  concurrentFetches: 64,
  /** Responses of one sandbox whose bodies are still arriving. */
  openResponses: 1_000,
  /** Redirects that one fetch follows. */
  redirects: 20,
  /** A path that a sandbox names. */
  pathCharacters: 4_096,
  /** A URL that a sandbox parses, which nothing can interrupt, and the headers of one request. */
  urlCharacters: 64 * KiB,
  /** The text in one call to `Intl` or a locale-dependent method, which nothing can interrupt. */
  localeCharacters: 10_000,
  /** What the host converts between text and bytes in one call. Only ISO-2022-JP cannot be cut into such pieces. */
  textPieceBytes: MiB,
  /** Futures that one sandbox holds at a time. */
  nestedFutures: 1_000_000,
  /** How deeply tasks may launch tasks. */
  nestingDepth: 1_000,
  /** Items in a queue with no `capacity`, and unread messages of one subscriber. */
  queueItems: 1_000_000,
  /** All the values in a cluster's variables, queues and channels. */
  sharedBytes: 4 * GiB,
  /** Variables, queues and set events of one cluster. */
  sharedNames: 1_000_000,
  /** Items that a stream's producer may be ahead of its reader. */
  streamItems: 4,
  /** A key, or the name of a task, worker, variable or the like. */
  nameCharacters: 4_096,
  /** How often a task may kill its thread or worker. */
  crashes: 3,
  /** One frame on a socket. Longer batches are cut into several. */
  frameBytes: 256 * KiB,
  /** What one end of a link may send before the other has acknowledged it. */
  windowBytes: 4 * MiB,
  /** One batch of messages without its large values, and the items in one that a server takes. */
  batchBytes: 256 * MiB,
  batchItems: 10_000_000,
  /** What one HTTP request carries of a large value. */
  sliceBytes: 4 * MiB,
  /** Large values that one link has uploaded for messages that it has yet to send. */
  uploadedBytes: 16 * GiB,
  uploadedValues: 100_000,
  /** What waits for a client that does not read: before its tasks are held back, in memory, and on disk. */
  congestedBytes: 8 * MiB,
  backlogBytes: 16 * MiB,
  spooledBytes: 16 * GiB,
  /** Clients and workers of one server. */
  links: 10_000,
  /** What a session keeps of finished tasks and scattered data, to give to a scheduler that has restarted. */
  journalBytes: 64 * MiB,
} as const;

/** Sizes at which values take another route. They change speed, never behaviour. */
export const thresholds = {
  /** A result this small rides along with the news that it is ready. */
  rideAlongBytes: KiB,
  /** A value this large lives in shared memory, and is sent once and then named. */
  largeBytes: 64 * KiB,
  /** A value this large crosses the network over HTTP, beside the message that it belongs to. */
  liftedBytes: 256 * KiB,
} as const;
