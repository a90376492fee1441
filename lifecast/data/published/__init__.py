"""Life expectancies that statistical offices have projected, as they published them.

`headlines` holds a few figures of each round with their sources, `un_files` reads any country's
from the UN's files, and `figure` is the record that both give. `observed` holds the latest years
that an office has observed.
"""
