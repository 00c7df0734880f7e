"""The inner loops, as typed Python. Each `.pxd` gives its module's C types, and the build compiles the two.

Compiled, a module reaches another's constants only as `module.NAME`, and C's maths only as `math.name`.
"""
