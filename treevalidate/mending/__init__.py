"""Write a mended copy of a file. The checks say what to change, as `Fix`es; this package changes it.

staging     a hidden folder beside NEW, from which the finished copies are put in their place
draft       the copy that is worked on, with all that the original keeps in other files
inventory   the links and references of that copy
relinking   keep those pointing at the same things, when objects are renamed, rebuilt or reordered
datasets    change the values, the type or the shape of a dataset
editing     carry out a round of fixes, and record them
rounds      check, mend and check again, until nothing changes
"""
