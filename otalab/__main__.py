from otalab.cli import main

main(prog_name="otalab")
