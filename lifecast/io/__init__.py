"""Tables as people save them, with no knowledge of mortality.

A file becomes bytes (`documents`) and a grid of cells (`sheets`). `tabular` finds its header
(`headers`), takes the rows beneath (`body`, `footnotes`) and makes them tidy (`reshaping`), as a
`table`. `qualifiers` and `unread` raise `doubts` about whatever is not understood, and `glossary`
and `selection` hold the user's answers. `parse_cells` reads one cell's text, and `limits` refuses
what is too large.
"""
