"""A process that asks one query until its input ends, and prints how often it got each answer."""

import json
import sys
import threading
from collections import Counter

import duckdb
from benmore.warehouse.store.query import retrying
from benmore.warehouse.store.workspace import Workspace


def main(how, folder, sql):
    workspace, seen, done = Workspace.at(folder), Counter(), threading.Event()
    threading.Thread(target=lambda: (sys.stdin.read(), done.set()), daemon=True).start()
    plain = duckdb.connect(workspace.catalog, read_only=True) if how == "plain" else None
    print("ready", flush=True)
    while not done.is_set():
        try:
            if plain:
                answer = plain.sql(sql).fetchall()
            else:
                answer = retrying(workspace.open(), lambda db: db.sql(sql).fetchall())
        except duckdb.Error:
            answer = "error"
        seen[json.dumps(answer)] += 1
    print(json.dumps(seen))


if __name__ == "__main__":
    main(*sys.argv[1:])
