from krigeflow.pipeline.cli import main

main(prog_name="krigeflow")
