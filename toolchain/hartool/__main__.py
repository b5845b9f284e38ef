from hartool.cli import main

main(prog_name="hartool")
