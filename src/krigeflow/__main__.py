from krigeflow.cli import main

main(prog_name="krigeflow")
