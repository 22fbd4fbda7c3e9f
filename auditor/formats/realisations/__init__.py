"""Files of realisations: NumPy, CSV, Parquet, Geo-EAS and VTK.

`reading` and `writing` are the ways in and out. A table is put in order by `arranging`, which goes by the names of
its columns (`series`), their values, and its header (`declared_grid`). `mapped` keeps large files out of memory.
"""
