"""Tables in delimited text, Geo-EAS and workbooks.

A file is split into rows of cells (`delimited`, `geoeas`, `workbook`), its names are found (`header`), and its columns
become numbers (`cells`). `read_table` holds a table whole; `streamed` passes one of any size through in blocks.
"""

from auditor.formats.table.columns import DataTable
from auditor.formats.table.reading import read_table

__all__ = ["DataTable", "read_table"]
