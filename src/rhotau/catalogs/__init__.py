"""Reading, selecting and describing star and galaxy catalogues."""
