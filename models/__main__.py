from models.core.cli.zoo_command import main

raise SystemExit(main())
