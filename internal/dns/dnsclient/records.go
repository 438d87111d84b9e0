package dnsclient

import "github.com/miekg/dns"

// RecordsOf returns the records of one type in a section of a message.
func RecordsOf[T dns.RR](section []dns.RR) (found []T) {
	for _, rr := range section {
		if record, ok := rr.(T); ok {
			found = append(found, record)
		}
	}
	return found
}
