"""Problems and claims as typeset mathematics: from their files to TeX, and from TeX to MathML."""
