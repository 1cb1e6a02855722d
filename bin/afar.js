#!/bin/sh
//usr/bin/env true; command -v bun >/dev/null && exec bun "$0" "$@"
//usr/bin/env true; command -v deno >/dev/null && exec deno run -A "$0" "$@"
//usr/bin/env true; echo "afar: Cannot run, as neither Bun nor Deno is on PATH. Install one of them." >&2; exit 127

// To a shell, the lines above choose a runtime. To that runtime, they are comments.
import "@afar/core/cli";
