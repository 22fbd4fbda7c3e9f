"""The one reader of data tables: delimited text, Geo-EAS and workbooks."""

from auditor.formats.table.columns import Table
from auditor.formats.table.reading import read_table

__all__ = ["Table", "read_table"]
