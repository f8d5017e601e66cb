"""A book on one asset as a System for the implicit engine."""
