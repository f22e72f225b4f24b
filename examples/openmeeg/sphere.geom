# Domain Description 1.1

Interfaces 3

Interface Brain: "brain.tri"
Interface Skull: "skull.tri"
Interface Scalp: "scalp.tri"

Domains 4

Domain Brain: -Brain
Domain Skull: +Brain -Skull
Domain Scalp: +Skull -Scalp
Domain Air: +Scalp
