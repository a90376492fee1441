"""A result as a Parquet file, written a block of rows at a time."""

import json
from collections.abc import Mapping
from contextlib import ExitStack
from typing import Any, BinaryIO

import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from lifecast.result import Result

FORMAT_VERSION = 1


def write_parquet(result: Result, record: Mapping[str, Any], stream: BinaryIO) -> None:
    """Write the rows, and the record as JSON under the key "lifecast" of the file's metadata."""
    metadata = {b"lifecast": json.dumps({"format_version": FORMAT_VERSION, **record})}
    with ExitStack() as stack:
        writer = None
        for block in result.blocks():
            table = pa.Table.from_pandas(_of_one_type(block), preserve_index=False)
            if writer is None:
                schema = table.schema.with_metadata(table.schema.metadata | metadata)
                labels = [column.name for column in schema if not pa.types.is_floating(column.type)]
                writer = stack.enter_context(
                    pq.ParquetWriter(stream, schema, use_dictionary=labels)
                )
            writer.write_table(table)


def _of_one_type(block: pd.DataFrame) -> pd.DataFrame:
    """Write as text a column that mixes numbers and words."""
    mixed = [
        name
        for name, values in block.items()
        if values.dtype == object and pd.api.types.infer_dtype(values) in ("mixed", "mixed-integer")
    ]
    return block.astype(dict.fromkeys(mixed, "string")) if mixed else block
