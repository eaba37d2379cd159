from myovel_fw.app import main

main()
