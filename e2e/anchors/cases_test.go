package anchors

const (
	oldDS, newDS = ". IN DS «old»\n", ". IN DS «new»\n"

	fixedOld, fixedNew = "trust-anchor: \". DS «old»\"\n", "trust-anchor: \". DS «new»\"\n"
	anchorFile         = "«base»trust-anchor-file: root.key\n"
	autoFile           = "«base»auto-trust-anchor-file: \"root.key\"\n"
	keysFile           = "«base»trusted-keys-file: root.key\n"
)

var unboundCases = []settings{
	with("both keys", good, validates, "«base»"+fixedOld+fixedNew),
	with("the old key", stale, fails, "«base»"+fixedOld),
	with("the new key in a comment", stale, fails, "«base»"+fixedOld+"#"+fixedNew),
	with("no anchor", off, acceptsBogus, "«base»"),
	with("a file", good, validates, anchorFile, "root.key", "; keys\r\n$ORIGIN .\r\n$TTL 60\r\n@ IN DNSKEY ( «new:key»\r\n )\r\n"),
	with("a stale file", stale, fails, anchorFile, "root.key", oldDS),
	with("a missing file", rejected, doesNotStart, anchorFile),
	with("a byte-order mark", rejected, acceptsBogus, anchorFile, "root.key", "\ufeff"+newDS),
	with("a comment with a hash", rejected, doesNotStart, anchorFile, "root.key", "# keys\n"+newDS),
	with("a folded digest", rejected, doesNotStart, anchorFile, "root.key", ". IN DS «new:folded»\n"),
	with("a quoted zone", rejected, acceptsBogus, anchorFile, "root.key", `"." DS «new»`),
	with("an at sign", good, validates, anchorFile, "root.key", "@ DS «new»"),
	with("an indented record", rejected, doesNotStart, anchorFile, "root.key", "  "+newDS),
	with("a tracked file", good, validates, autoFile, "root.key", newDS),
	with("a key in its hold-down", stale, fails, autoFile, "root.key", ". DNSKEY «old:key» ;;state=2 [ VALID ]\n. DNSKEY «new:key» ;;state=1 [ ADDPEND ]\n"),
	with("tracked and fixed", rejected, doesNotStart, autoFile+fixedNew, "root.key", newDS),
	with("tracked twice", rejected, doesNotStart, autoFile+"auto-trust-anchor-file: root.key\n", "root.key", ";;id: . 1\n. DNSKEY «new:key» ;;state=2\n"),
	with("a key added to a deleted trust point", damaged, acceptsBogus, autoFile, "root.key", "; autotrust trust anchor file\n;;REVOKED\n"+newDS),
	with("two zones tracked in one file", rejected, doesNotStart, autoFile, "root.key", newDS+"example"+newDS),
	with("trusted-keys", good, validates, keysFile, "root.key", "trusted-keys {\n\".\" «new:quotedkey»;\n};\n"),
	with("trusted-keys in a view", stale, fails, keysFile, "root.key", "view a { trusted-keys { . «old:quotedkey»; }; };"),
	with("trust-anchors alone", off, acceptsBogus, keysFile, "root.key", "trust-anchors { . static-ds «new:quoted»; };\n"),
	with("trust-anchors after trusted-keys", stale, fails, keysFile, "root.key", "trusted-keys { . «old:quotedkey»; };\ntrust-anchors { . static-ds «new:quoted»; };\n"),
	with("includes", good, validates, "«base»include-toplevel: \"«dir»/d/*.conf\"\n", "d/a.conf", "server:\ninclude: b\n", "b", fixedNew),
	with("a file that no include matches", stale, fails, "«base»"+fixedOld+"include: d/*.conf\n", "d/a.conf.off", fixedNew, "d/.b.conf", fixedNew),
	with("a missing include", rejected, doesNotStart, "«base»"+fixedNew+"include: absent.conf\n"),
	with("an include loop", rejected, doesNotStart, "«base»"+fixedNew+"include: a\n", "a", "include: b\n", "b", "include: a\n"),
	with("the wrong clause", rejected, doesNotStart, "«base»remote-control:\n"+fixedNew),
	with("no validator", off, acceptsBogus, "«base»"+fixedNew+"module-config: \"iterator\"\n"),
	with("permissive", off, acceptsBogus, "«base»"+fixedNew+"val-permissive-mode: yes\n"),
	with("an insecure root", off, validates, "«base»"+fixedNew+"domain-insecure: \".\"\n"),
	with("a better digest of the old key", foreign, fails, "«base»trust-anchor: \". DS «old:sha384»\"\n"+fixedNew),
	with("typographic quotes", rejected, doesNotStart, "«base»trust-anchor: “. DS «new»”\n"),
	with("a mistyped option", rejected, doesNotStart, "«base»"+fixedNew+"verbositty: 1\n"),
}

const (
	bindYes, bindAuto      = "«base»dnssec-validation yes; };\n", "«base»dnssec-validation auto; };\n"
	staticOld, staticNew   = "trust-anchors { . static-ds «old:quoted»; };\n", "trust-anchors { . static-ds «new:quoted»; };\n"
	initialOld, initialNew = "trust-anchors { . initial-ds «old:quoted»; };\n", "trust-anchors { . initial-ds «new:quoted»; };\n"
	bindState              = "$TTL 0\n. IN SOA . . 2 0 0 0 0\n. KEYDATA 20200101000000 20200101000000 19700101000000 "
)

var bindCases = []settings{
	with("static keys", good, validates, bindYes+staticOld+staticNew),
	with("the old key", stale, fails, bindYes+staticOld+"/* "+staticNew+" */"),
	with("an initial key", good, validates, bindYes+initialNew),
	with("an initial key and auto", good, validates, bindAuto+initialNew),
	with("a static key and auto", rejected, doesNotStart, bindAuto+staticNew),
	with("a static key and the default", good, validates, "«base»};\n"+staticNew),
	with("the real root's keys", foreign, fails, bindAuto),
	with("bindkeys-file", good, validates, "«base»dnssec-validation auto; bindkeys-file \"«dir»/bind.keys\"; };", "bind.keys", initialNew),
	with("no anchor", off, acceptsBogus, bindYes),
	with("validation off", off, acceptsBogus, "«base»dnssec-validation no; };\n"+staticNew),
	with("the root excepted", off, acceptsBogus, "«base»dnssec-validation yes; validate-except { \".\"; }; };\n"+staticNew),
	with("its algorithm disabled", unknown, acceptsBogus, "«base»dnssec-validation yes; disable-algorithms \".\" { 13; }; };\n"+staticNew),
	with("trusted-keys", good, validates, bindYes+"trusted-keys { . «new:quotedkey»; };"),
	with("managed-keys", good, validates, bindYes+"managed-keys { . initial-key «new:quotedkey»; };"),
	with("managed-keys and trust-anchors", rejected, doesNotStart, bindYes+"managed-keys { . initial-key «old:quotedkey»; };\n"+initialNew),
	with("initial and static", rejected, doesNotStart, bindYes+initialOld+staticNew),
	with("a digest without quotes", rejected, doesNotStart, bindYes+"trust-anchors { . static-ds «new»; };"),
	with("a missing semicolon", rejected, doesNotStart, bindYes+"trust-anchors { . static-ds «new:quoted» };"),
	with("keys inside options", rejected, doesNotStart, "«base»"+staticNew+"};"),
	with("a stale view", stale, fails, bindYes+"view staff { match-clients { 192.0.2.0/24; };\n"+staticNew+"};\nview guests {\n"+staticOld+"};"),
	with("a view that inherits", good, validates, bindYes+staticNew+"view guests {\n"+staticOld+"};"),
	with("a view that does not validate", off, acceptsBogus, bindYes+staticNew+"view guests { dnssec-validation no; };"),
	with("an include", good, validates, bindYes+"include \"d/*.conf\";", "d/keys.conf", staticNew),
	with("a missing include", rejected, doesNotStart, bindYes+staticNew+"include \"absent\";"),
	with("no folder for its state", rejected, doesNotStart, "«base»dnssec-validation yes; managed-keys-directory \"absent\"; };\n"+initialNew),
	with("missing root hints", rejected, doesNotStart, bindYes+staticNew+"zone \".\" { type hint; file \"db.root\"; };"),
	with("stale state", stale, fails, bindYes+initialNew, "managed-keys.bind", bindState+"«old:key»\n"),
	with("current state", good, validates, bindYes+initialOld, "managed-keys.bind", bindState+"«new:key»\n"),
	with("a view's stale state", stale, fails, bindYes+"view guests {\n"+initialNew+"};", "guests.mkeys", bindState+"«old:key»\n"),
	with("a mistyped option", rejected, doesNotStart, "«base»recursive yes; };\n"+staticNew),
}

const (
	addOld, addNew = "trust_anchors.add('. IN DS «old»')\n", "trust_anchors.add('. IN DS «new»')\n"
	knotFile       = "«base»trust_anchors.add_file('root.keys', true)\n"
	knotManaged    = "«base»trust_anchors.add_file('«dir»/root.keys')\n"
)

var knotCases = []settings{
	with("the new key", good, validates, "«base»trust_anchors.remove('.')\n"+addNew),
	with("the old key", stale, fails, "«base»"+addOld+"--[[\n"+addNew+"]]"),
	with("both in one string", good, validates, "«base»trust_anchors.add([[\n"+oldDS+newDS+"]])"),
	with("the old key added last", stale, fails, "«base»"+addNew+addOld),
	with("the new key added last", warned, validates, "«base»"+addOld+addNew),
	with("the package's keys", foreign, fails, "«base»"),
	with("removed again", off, acceptsBogus, "«base»"+addNew+"trust_anchors.remove('.')"),
	with("a file", good, validates, knotFile, "root.keys", oldDS+newDS),
	with("a file from Windows", rejected, doesNotStart, knotFile, "root.keys", ". IN DS «new»\r\n"),
	with("a stale file after the new key", stale, fails, "«base»"+addNew+"trust_anchors.add_file('root.keys', true)", "root.keys", oldDS),
	with("a missing file", rejected, doesNotStart, knotFile),
	with("two zones in a file", rejected, doesNotStart, knotFile, "root.keys", newDS+"example"+newDS),
	with("a managed file", good, validates, knotManaged, "root.keys", newDS),
	with("managed and fixed", rejected, doesNotStart, knotManaged+addNew, "root.keys", oldDS),
	with("an insecure zone", good, validates, "«base»"+addNew+"trust_anchors.set_insecure({'example'})"),
	with("an insecure zone in no table", unknown, doesNotStart, "«base»"+addNew+"trust_anchors.set_insecure('example')"),
	with("an insecure root that has keys", rejected, doesNotStart, "«base»"+addNew+"trust_anchors.set_insecure({'.'})"),
	with("a constant", good, validates, "«base»local ds = '«new»'\ntrust_anchors.add('. DS ' .. ds)"),
	with("dofile", good, validates, "«base»dofile('keys.lua')", "keys.lua", addNew),
	with("a branch not taken", unknown, fails, "«base»"+addOld+"if hostname() == '' then\n"+addNew+"end"),
	with("a function never called", unknown, fails, "«base»"+addOld+"function later()\n"+addNew+"end"),
	with("a stub by a name", unknown, acceptsBogus, "«base»"+addNew+"local up = policy.STUB('«upstream»')\npolicy.add(policy.all(up))"),
	with("a stub", unknown, acceptsBogus, "«base»"+addNew+"policy.add(policy.all(policy.STUB('«upstream»')))"),
	with("bad Lua", unknown, doesNotStart, "«base»"+addNew+"if then"),
	with("a type by number", unknown, validates, knotFile, "root.keys", ". IN TYPE43 «new»\n"),
	with("an indented comment", rejected, doesNotStart, knotFile, "root.keys", "  ; keys\n"+newDS),
	with("an indented string", rejected, doesNotStart, "«base»trust_anchors.add([[\n \n"+newDS+"]])"),
	with("the class twice", rejected, fails, knotFile, "root.keys", oldDS+". IN IN DS «new»\n"),
	with("modules", good, validates, "«base»"+addNew+"modules = {'stats', 'predict', nsid = {}}"),
	with("a mistyped module", unknown, doesNotStart, "«base»"+addNew+"modules = {'stats', 'perdict'}"),
	with("a mistyped unit", unknown, doesNotStart, "«base»"+addNew+"cache.size = 10 * MiB"),
	with("a mistyped function", unknown, doesNotStart, "«base»"+addNew+"net.lisen('127.0.0.1')"),
}

const (
	withLua      = "«base»dnssec=validate\nlua-config-file=«dir»/a.lua\n"
	taOld, taNew = "addTA('.', '«old»')\n", "addTA('.', '«new»')\n"
	readFile     = "readTrustAnchorsFromFile('«dir»/root.key')\n"
)

var powerDNSCases = []settings{
	with("addTA", good, validates, withLua, "a.lua", taNew),
	with("the old key", stale, fails, withLua, "a.lua", "clearTA()\n"+taOld+"-- "+taNew),
	with("built in", foreign, fails, "«base»dnssec=validate\n"),
	with("cleared again", off, acceptsBogus, withLua, "a.lua", taNew+"clearTA('.')"),
	with("a file", good, validates, withLua, "a.lua", "dofile('«dir»/b.lua')", "b.lua", readFile, "root.key", ". IN DNSKEY «new:key» ; new\r\n"),
	with("a file that replaces addTA", stale, fails, withLua, "a.lua", taNew+readFile, "root.key", oldDS),
	with("a missing file", rejected, doesNotStart, withLua, "a.lua", taNew+readFile),
	with("missing Lua", rejected, doesNotStart, withLua),
	with("a whole record in addTA", damaged, doesNotStart, withLua, "a.lua", "addTA('.', '. IN DS «new»')"),
	with("a negative anchor", off, acceptsBogus, withLua, "a.lua", taNew+"addNTA('.')"),
	with("a negative anchor with no name", off, acceptsBogus, withLua, "a.lua", taNew+"addNTA('')"),
	with("another record that is damaged", rejected, doesNotStart, withLua, "a.lua", readFile, "root.key", newDS+". IN A nonsense\n"),
	with("an empty mode", rejected, doesNotStart, withLua+"dnssec=\n", "a.lua", taNew),
	with("the default mode", good, validates, "«base»lua-config-file=a.lua\n", "a.lua", taNew),
	with("turned off by an include", off, acceptsBogus, withLua+"include-dir=«dir»/d\n", "a.lua", taNew, "d/z.conf", "dnssec=process-no-validate # for now\n"),
	with("other Lua by an include", stale, fails, withLua+"include-dir=«dir»/d\n", "a.lua", taNew, "b.lua", taOld, "d/z.conf", "lua-config-file=«dir»/b.lua\n"),
	with("a branch not taken", unknown, fails, withLua, "a.lua", taOld+"if false then "+taNew+"end"),
	with("a mistyped setting", rejected, doesNotStart, withLua+"treads=1\n", "a.lua", taNew),
}

const optionOld, optionNew = "trust-anchor=.,«old:commas»\n", "trust-anchor=.,«new:commas»\n"

var dnsmasqCases = []settings{
	with("both keys", good, validates, "«base»dnssec\n"+optionOld+"trust-anchor = .,IN,«new:commas» # new\r\n"),
	with("the old key", stale, fails, "«base»dnssec\n"+optionOld+"#"+optionNew),
	with("no dnssec", off, acceptsBogus, "«base»"+optionNew),
	with("no anchor", rejected, doesNotStart, "«base»dnssec\n"),
	with("dnssec-debug", off, acceptsBogus, "«base»dnssec\ndnssec-debug\n"+optionNew),
	with("the least cache", good, validates, "«base»dnssec\ncache-size=150\n"+optionNew),
	with("too small a cache", rejected, doesNotStart, "«base»dnssec\ncache-size=149\n"+optionNew),
	with("conf-file", good, validates, "«base»dnssec\nconf-file=«dir»/keys\n", "keys", optionNew),
	with("a missing conf-file", rejected, doesNotStart, "«base»dnssec\n"+optionNew+"conf-file=«dir»/keys\n"),
	with("a loop", warned, validates, "«base»dnssec\nconf-file=«dir»/keys\n", "keys", optionNew+"conf-file=«dir»/dnsmasq.conf\n"),
	with("conf-dir", good, validates, "«base»conf-dir=«dir»/d,*.conf\n", "d/a.conf", "dnssec\n"+optionNew),
	with("files that conf-dir passes over", stale, fails, "«base»dnssec\nconf-dir=«dir»/d,.bak\n", "d/a", optionOld, "d/b.bak", optionNew, "d/c~", optionNew, "d/.d", optionNew),
	with("dashes", rejected, doesNotStart, "«base»dnssec\n--"+optionNew),
	with("spaces for commas", damaged, doesNotStart, "«base»dnssec\ntrust-anchor=.,«new»\n"),
	with("a byte-order mark", rejected, doesNotStart, "\ufeff«base»dnssec\n"+optionNew),
	with("a mistyped option", rejected, doesNotStart, "«base»dnssec\n"+optionNew+"cache-sise=100\n"),
}

const (
	resolvedYes = "«base»DNSSEC=yes\n"
	positive    = "etc/dnssec-trust-anchors.d/a.positive"
)

var resolvedCases = []settings{
	with("both keys", good, validates, resolvedYes, positive, "; keys\n# more\n"+oldDS+". in ds «new»\r\n"),
	with("the old key", stale, fails, resolvedYes, positive, oldDS),
	with("two files", good, validates, resolvedYes, positive, oldDS, "etc/dnssec-trust-anchors.d/b.positive", newDS),
	with("one key in two files", rejected, doesNotStart, resolvedYes, positive, newDS, "etc/dnssec-trust-anchors.d/b.positive", newDS),
	with("another suffix", stale, fails, resolvedYes, positive, oldDS, "etc/dnssec-trust-anchors.d/b.conf", newDS),
	with("a TTL", stale, fails, resolvedYes, positive, oldDS+". 86400 IN DS «new»\n"),
	with("an at sign", stale, fails, resolvedYes, positive, oldDS+"@ IN DS «new»\n"),
	with("no class", stale, fails, resolvedYes, positive, oldDS+". DS «new»\n"),
	with("a comment after the record", stale, fails, resolvedYes, positive, oldDS+". IN DS «new» ; new\n"),
	with("a DNSKEY", rejected, fails, resolvedYes, positive, ". IN DNSKEY «new:key»\n"),
	with("a DNSKEY beside a DS", rejected, fails, resolvedYes, positive, newDS+". IN DNSKEY «new:key»\n"),
	with("built in", unknown, fails, resolvedYes),
	with("yes commented out", unknown, acceptsBogus, "«base»#DNSSEC=yes\n", positive, newDS),
	with("turned off by a drop-in", off, acceptsBogus, resolvedYes, positive, newDS, "etc/systemd/resolved.conf.d/z.conf", "[Resolve]\nDNSSEC=no\n"),
	with("the default", unknown, acceptsBogus, "«base»", positive, newDS),
}
