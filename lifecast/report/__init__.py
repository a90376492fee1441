"""Results written out for people and for other programs.

`formats` lists the writers. `word`, `latex`, `markdown` and `table_sheet` each set the table that
`as_read` describes. `plots` draws pictures, and `html` makes pages.
"""
