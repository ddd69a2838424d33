#compdef patience
# Completion of patience for zsh. The program names the candidates; with none, zsh offers files.
_patience() {
	local -a candidates
	candidates=(${(f)"$(GO_FLAGS_COMPLETION=1 command patience "${(@)words[2,CURRENT]}" 2>/dev/null)"})
	if (($#candidates)); then
		candidates=("${(@)candidates/$'\t'/:}")
		_describe patience candidates
	else
		compset -P '--*='
		_files
	fi
}

if [[ $funcstack[1] == _patience ]]; then
	_patience "$@"
else
	compdef _patience patience
fi
