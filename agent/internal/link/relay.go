package link

import "sidecast/internal/mesh"

// Relaying describes the node's routes, and what it carries for others.
func (l *Link) Relaying() mesh.View { return mesh.View{} }
