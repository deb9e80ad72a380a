"""Reading and writing expressions: plain, Unicode, LaTeX and MathML."""
