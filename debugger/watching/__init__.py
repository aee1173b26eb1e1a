"""Watches a running program: samples its frames, examines each, and keeps the worst frame of every finding.

`session` has the loop. `pace` says when a sample is due, `examination` diagnoses it, and `ledger` follows the findings
through the run. Only `session` and `proving` read a clock or talk to a program.
"""
