"""The part of MATLAB in which data files are written: assignments of tables, text and arithmetic.

Nothing is executed. There are no loops, no branches and no calls but those listed in `arrays`, and the work is bounded
by the length of the text. A statement gets the meaning that MATLAB gives it, or is refused with its line.
"""
