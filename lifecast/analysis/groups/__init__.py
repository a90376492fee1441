"""Counties, regions or deprivation fifths: the parts of one whole, each with its gap to it."""
