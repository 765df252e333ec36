"""Work out which faulty links have one right answer. It runs after the blocks are judged, and only on a fault.

A hint may rest on the faulty rows alone. A fix may not, so the columns are read again, and a theory of what their
writer did has to make sense of every link in the file, while no other theory does.

theories    the ways in which a column may have been written, and what its links then name
soundness   whether links to those nodes would break a rule
readings    what a theory makes of each link of a block
trials      the outcome of one theory on one block
far         links that lead out of their forest
pieces      read the file again, and try theories on it
choices     weigh the theories that were tried on a column
linking     choose a theory for each column
offering    the fix that follows from it
merging     join the forests that such links connect
columns     the datasets that have to move with the nodes
retyping    links that are stored as floats
in_rows     the way in, where the nodes are the rows of one group
in_groups   and where each forest is a group
"""
