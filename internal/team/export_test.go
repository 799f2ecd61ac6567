package team

// ParseCredential spares the fuzzer a file for each input.
var ParseCredential = parseCredential
