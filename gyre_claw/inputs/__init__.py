"""The one reader of users' files, for winds, masks, start states and tracers.

`sources` opens what a user names, and `variables` decodes its values. `axes` finds where they lie
in the basin, `times` finds when, and `regridding` puts them on a grid. The other modules each read
one kind of input. docs/inputs.md has the rules.
"""
