"""Any file as a table: sources, formats, workbooks, JSON, numerals and times."""
