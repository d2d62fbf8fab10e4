"""A planner's tables as the arguments of a problem: one reading, which accounts for every table, column and row.

The steps, a file each: sheets, header, orientation, joining, rows, roles, amounts; io/workbook.py runs them.
"""
