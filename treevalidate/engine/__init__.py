"""The check of one file. `check` is the way in, and names the steps in order.

Each file imports only those before it in this list, so they can be read in this order:
column, examples, memory, collector, run, value_checks, stored_types, validator, discovery, file_type, plan,
dispatch, like_groups, walker, scheduler, outline, prospect, acceptance, alike, verdict, check.
"""
