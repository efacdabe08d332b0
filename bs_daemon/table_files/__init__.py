"""Tables in files. `table_file` picks the reader of a file's syntax, which gives rows of cells.

`sheet_layout` finds their titles and headings, and `forms` tries each way in which they could be a
table. Exactly one must account for every line.
"""
