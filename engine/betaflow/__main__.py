from betaflow.cli import main

main()
