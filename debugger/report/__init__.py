"""Bug reports. The window and the command line both call `formats.write`, so they produce the same files.

A report is made in three stages. `ReportData` measures the scene, `ReportLayout` holds the pictures and tables to show,
and a module for each format writes them out.
"""
