"""Reading and writing auditor's own files: studies, tables and realisations."""
