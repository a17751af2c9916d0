from wmwi_mpi.cli.main import main

main()
