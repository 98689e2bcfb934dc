from wetwell.main import main

main()
