# Completion of patience for fish. The program names the candidates; with none, fish offers files.
function __patience_candidates
    set -l before (commandline -opc)
    set -l current (commandline -ct)
    set -e before[1]
    env GO_FLAGS_COMPLETION=1 patience $before "$current" 2>/dev/null | string match -r '.+'
end
complete -c patience -n '__patience_candidates >/dev/null' -f -a '(__patience_candidates)'
