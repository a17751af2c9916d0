"""The pages' templates. Whatever is put into one is escaped, so users' text stays text."""

import jinja2

templates = jinja2.Environment(loader=jinja2.PackageLoader("wmwi_mpi.report", ""), autoescape=True)
