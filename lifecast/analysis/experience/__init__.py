"""Experience studies: actual against expected deaths, and a scheme's own table."""
