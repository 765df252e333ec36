"""The check of one file. `check` is the way in, and names the steps in order.

Each file imports only those before it in this list, so they can be read in this order:
column, memory, crash, collector, run, values, validator, discovery, file_type, examples, plan, request,
dispatch, idle, members, walker, group_blocks, scheduler, outline, verdict, wholes, check.
"""
