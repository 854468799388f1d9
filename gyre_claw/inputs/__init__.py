"""The one reader of users' files, for winds, masks, start states and tracers.

`variables` opens a NetCDF file and decodes its values, `axes` finds where they lie in the basin,
`times` finds when, and `fields` puts them on a grid. docs/inputs.md has the rules.
"""
