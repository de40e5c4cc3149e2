from lp_pipeline.cli.main import main

main()
