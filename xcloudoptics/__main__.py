from xcloudoptics.cli import main

main()
