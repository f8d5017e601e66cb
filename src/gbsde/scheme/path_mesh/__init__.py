"""Path variables on a mesh, for one axis x that diffuses. Both mesh engines build on it.

`pilot` follows random paths, to see where each variable goes. `axes` gives it nodes there. u is
then a `table` over those nodes and x, on which the events of a date act as in `on_date`.
"""
