package transform

// Builtin returns every function of this package. Append to it to add your own.
func Builtin() []Function { return nil }
