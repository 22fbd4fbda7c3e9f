"""The studies that `auditor init` writes.

`templates` has the commented example. `from_data` drafts a study of samples, with its `columns`, `grid` and `model`.
"""
