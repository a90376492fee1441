"""Population data: `MortalityData`, what it shows, and how it is read.

`reader.read` is the one way in. `detect` finds what a file holds, `assemble` turns that into
deaths, exposure and rates, `publishers` knows the offices' own formats, `download` fetches them,
and `standard` holds the standard tables. `labelled` turns data into xarray's arrays, and back.
"""
