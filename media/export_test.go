package media

const MaxQueueBytes, MaxQueueFrames = maxQueueBytes, maxQueueFrames

func Queued(s Stream) int { return len(s.(*hubStream).queue.frames) }
