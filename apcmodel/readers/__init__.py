"""Files in, tidy frame out.

`publishers` has one module for each publisher's layout, and `tables` reads anybody else's. Both
hand rows of labels to `tidying`.
"""
