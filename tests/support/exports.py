"""Reading an export as its users do, with DuckDB."""

import duckdb

TABLES = ("blocks", "transactions", "system_txs", "logs", "precompile_calls", "actions", "transfers")


def query(folder, sql):
    return _answers(folder, [sql])[0]


def contents(folder):
    return dict(zip(TABLES, _answers(folder, [f"FROM {table}" for table in TABLES]), strict=True))


def _answers(folder, queries):
    offline = {"autoinstall_known_extensions": False, "autoload_known_extensions": False, "threads": 1}
    with duckdb.connect(config=offline) as database:
        for table in TABLES:
            database.read_parquet(f"{folder}/{table}/*.parquet").create_view(table)
        return [database.sql(sql).fetchall() for sql in queries]
