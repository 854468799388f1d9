"""The one reader of users' files, for winds, masks, start states and tracers.

`sources` opens what a user names, and `variables` decodes its values. `times` finds when they
hold, and `regridding` finds where they lie and puts them on a grid. The other modules each read one
kind of input. docs/inputs.md has the rules.
"""
