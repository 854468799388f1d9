"""The one reader of users' files, for winds, masks, start states and tracers.

`variables` opens a NetCDF file and decodes its values, `axes` finds where they lie in the basin,
`times` finds when, and `fields` puts them on a grid, by `interpolation` or `averaging`. `masks` and
`coastline` find the water, and `bottoms` the floor. docs/inputs.md has the rules.
"""
