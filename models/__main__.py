from models.core.workflow.zoo_command import main

raise SystemExit(main())
