"""Mutation testing: plant one small fault (a mutant), and see whether a test fails (kills it).

coverage.py says which tests reach each line. The mutants are made here: mutmut 3 changes nothing
outside functions, Cosmic Ray starts one fixed test command afresh for each mutant, and both time a
hang by the clock, so that a busy machine would count as a kill.
"""
