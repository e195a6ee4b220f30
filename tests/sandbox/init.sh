#!/usr/bin/env bash
# Process 1 of a private namespace. It reaps orphans, and when it exits the
# kernel ends every other process and drops every mount.
trap 'exit 143' TERM
# A background job starts with these two signals ignored.
env --default-signal=INT,QUIT "$@" <&0 &
# The redirection hides bash's own report of a job that a signal ended.
wait $! 2>/dev/null
