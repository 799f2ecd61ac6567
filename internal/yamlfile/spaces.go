package yamlfile

import (
	"regexp"
	"strings"
)

const noBreakSpace = "\u00A0"

// quotedOrGap matches quoted text, or else a gap together with any list dashes in it.
var quotedOrGap = regexp.MustCompile(`"[^"\n]*"|'[^'\n]*'|(?m:^)[ \x{A0}-]+|[ \x{A0}]+`)

// plainSpaces replaces the no-break spaces that stand where YAML's syntax has spaces, as they do in text
// copied from a page. Those inside a value stay, since a password or a file's name may hold one.
func plainSpaces(text string) string {
	if !strings.Contains(text, noBreakSpace) {
		return text
	}
	var out strings.Builder
	done := 0
	for _, span := range quotedOrGap.FindAllStringIndex(text, -1) {
		from, to := span[0], span[1]
		quoted := text[from] == '"' || text[from] == '\''
		opens := from == 0 || strings.IndexByte("\n:,[{", text[from-1]) >= 0
		closes := to == len(text) || strings.IndexByte("\n#]}", text[to]) >= 0
		if !quoted && (opens || closes) {
			out.WriteString(text[done:from] + strings.ReplaceAll(text[from:to], noBreakSpace, " "))
			done = to
		}
	}
	return out.String() + text[done:]
}
