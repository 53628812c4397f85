"""Results for people: aligned tables, plots and the paper's figures.

Takes the DataFrames of the stages before it. Hands on text and pictures.
"""
