"""Reading tables in delimited text, Geo-EAS, workbooks and Parquet.

A file is split into rows of cells (`delimited`, `geoeas`, `workbook`), its names are found (`header`), and its columns
become numbers (`cells`). `read_table` holds a table whole; `streamed` passes one of any size through in blocks.
`parquet` has names and numbers of its own.
"""

from auditor.formats.table.columns import DataTable
from auditor.formats.table.reading import read_table

__all__ = ["DataTable", "read_table"]
