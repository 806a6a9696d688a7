#!/bin/sh
# nginx looks its replicas up only when it loads its configuration. Its image runs this at start, and
# from then on it is reloaded whenever they change. A reload loses no request.

addresses() { getent ahostsv4 service | cut -d ' ' -f 1 | sort -u; }

(
  known=$(addresses)
  while sleep 1; do
    now=$(addresses)
    if [ -n "$now" ] && [ "$now" != "$known" ] && nginx -s reload; then known=$now; fi
  done
) &
