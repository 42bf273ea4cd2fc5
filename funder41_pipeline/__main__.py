from funder41_pipeline.cli.main import main

main()
