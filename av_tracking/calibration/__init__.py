"""Where sensors really are, and how late, from people who walk and talk before them.

The rig's positions must be right to about half a metre, and its roll and pitch to about 15 degrees.
Sound trails a walker, so against an array alone a clock must be off by over 0.5 s to be found. A
camera and a radar tell each other's clocks to about 0.03 s.
"""
