"""The calibration of a stereo pair, in the files that people have.

`documents` parses, `names` finds out what each entry is, and `matrices` makes a rig of them.
`datasets` and `zed` read the formats that have a layout of their own.
"""
